/* The routines of tiles.h, which includes this file once for each width of vector. */

/* A tile is three vectors high and LANES columns wide, which fills three quarters of the registers. */
#define ROWS (3 * LANES)
/* A strip of ROWS x DEPTH stays in the first-level cache, and a block of DEPTH x SPAN in the second. */
#define DEPTH 128
#define SPAN (32 * LANES)
/* From this height, and this distance between the rows or columns of b, it repays to copy its blocks. */
#define PACKED_HEIGHT 150
#define PACKED_STRIDE 500
#define INLINE static inline __attribute__((always_inline))
#define EACH(index, count) _Pragma("GCC unroll 8") for (int index = 0; index < (count); index++)
#define LESSER(x, y) ((x) < (y) ? (x) : (y))

typedef double NAMED(Loose) __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef long long NAMED(Picks) __attribute__((vector_size(8 * LANES)));
#define AT(address) (*(NAMED(Loose) *)(address))

INLINE Mask NAMED(first_lanes)(ptrdiff_t count) { return lanes_below(count < 0 ? 0 : LESSER(count, LANES)); }
#define first_lanes NAMED(first_lanes)

/* sums <- strip b. The first tile of a strip copies it from a on the way. A short b repeats its last column. */
INLINE void NAMED(sum)(
    const int vectors, const int columns, const int copying, Vector sums[LANES][3], Vector *strip, const double *a,
    ptrdiff_t lda, Mask last, ptrdiff_t depth, const double *b, ptrdiff_t down, ptrdiff_t across, ptrdiff_t width
) {
    ptrdiff_t offsets[LANES];
    EACH(j, columns) {
        offsets[j] = LESSER(j, width - 1) * across;
        EACH(v, vectors) sums[j][v] = splat(0);
    }
    for (ptrdiff_t p = 0; p < depth; p++, strip += 3, a += lda, b += down) {
        Vector column[3];
        EACH(v, vectors) {
            if (copying) strip[v] = v + 1 < vectors ? (Vector)AT(a + v * LANES) : load_some(a + v * LANES, last);
            column[v] = strip[v];
        }
        EACH(j, columns) {
            Vector weight = splat(b[offsets[j]]);
            EACH(v, vectors) sums[j][v] += column[v] * weight;
        }
    }
}

/* One tile of a product whose pointers and sizes are the tile's own. */
INLINE void NAMED(product)(
    const int vectors, const int columns, const int copying, const Multiplication *t, Vector *strip
) {
    Vector sums[LANES][3], alpha = splat(t->alpha), beta = splat(t->beta);
    const ptrdiff_t m = t->m, n = t->n, reach = t->reach, ldc = t->ldc;
    const int fresh = t->beta == 0;
    double *c = t->c;
    if (t->k > 32) EACH(j, columns) EACH(v, vectors + 1) __builtin_prefetch(c + j * ldc + v * LANES - (v > 0), 1);
    NAMED(sum)(vectors, columns, copying, sums, strip, t->a, t->lda, first_lanes(m - (vectors - 1) * LANES), t->k, t->b,
               t->down, t->across, n);
    if (m == vectors * LANES && n == columns && reach >= columns - 1) {
        EACH(j, columns) EACH(v, vectors) {
            double *at = c + j * ldc + v * LANES;
            AT(at) = fused(alpha, sums[j][v], fresh ? splat(0) : (Vector)(beta * AT(at)));
        }
        return;
    }
    EACH(j, columns) if (j < n) EACH(v, vectors) {
        double *at = c + j * ldc + v * LANES;
        Mask mask = first_lanes(m - v * LANES) & ~first_lanes(j - reach - v * LANES);
        store_some(at, mask, fused(alpha, sums[j][v], fresh ? splat(0) : (Vector)(beta * load_some(at, mask))));
    }
}

#define BY_HEIGHT(m, routine, ...) \
    ((m) > 2 * LANES ? routine(3, __VA_ARGS__) : (m) > LANES ? routine(2, __VA_ARGS__) : routine(1, __VA_ARGS__))

static void NAMED(any_product)(const Multiplication *tile, Vector *strip, int copying) {
    if (tile->n > LANES / 2 && copying) BY_HEIGHT(tile->m, NAMED(product), LANES, 1, tile, strip);
    else if (tile->n > LANES / 2) BY_HEIGHT(tile->m, NAMED(product), LANES, 0, tile, strip);
    else if (copying) BY_HEIGHT(tile->m, NAMED(product), LANES / 2, 1, tile, strip);
    else BY_HEIGHT(tile->m, NAMED(product), LANES / 2, 0, tile, strip);
}

/* Lay a block of b out tile by tile. Each tile then reads it in one run, where it would touch a page for each entry. */
static void NAMED(pack)(
    const double *b, ptrdiff_t down, ptrdiff_t across, ptrdiff_t depth, ptrdiff_t width, Vector *block
) {
    if (across == 1) {
        for (ptrdiff_t p = 0; p < depth; p++)
            for (ptrdiff_t j = 0; j < width; j += LANES)
                block[j / LANES * (DEPTH + 1) + p] = load_some(b + p * down + j, first_lanes(width - j));
        return;
    }
    for (ptrdiff_t j = 0; j < width; j += LANES, block += DEPTH + 1)
        for (ptrdiff_t p = 0; p < depth; p++)
            EACH(v, LANES) block[p][v] = b[p * down + LESSER(j + v, width - 1) * across];
}

/* The columns from `left` to `right` of a product whose depth is at most DEPTH. */
static void NAMED(multiply_block)(const Multiplication *part, ptrdiff_t left, ptrdiff_t right, Vector *block) {
    Vector strip[3 * DEPTH];
    Multiplication tile = *part;
    const ptrdiff_t m = part->m, reach = part->reach;
    if (block) {
        NAMED(pack)(part->b + left * part->across, part->down, part->across, part->k, right - left, block);
        tile.down = LANES, tile.across = 1;
    }
    for (ptrdiff_t i = left > reach ? left - reach : 0; i < m; i += ROWS) {
        const ptrdiff_t rows = LESSER(ROWS, m - i), end = LESSER(right, i + rows + reach);
        tile.a = part->a + i;
        for (ptrdiff_t j = left; j < end; j += LANES) {
            const ptrdiff_t above = j > i + reach ? (j - i - reach) / LANES : 0, top = i + above * LANES;
            const ptrdiff_t number = (j - left) / LANES;
            tile.m = i + rows - top, tile.n = LESSER(LANES, end - j), tile.reach = top + reach - j;
            tile.b = block ? (double *)(block + number * (DEPTH + 1)) : part->b + j * part->across;
            tile.c = part->c + top + j * part->ldc;
            /* Each tile fetches its share of the next strip. */
            if (block) EACH(p, 4) EACH(v, 3)
                __builtin_prefetch(tile.a + (4 * number + p) * tile.lda + ROWS + v * LANES + LANES - 1, 0, 2);
            NAMED(any_product)(&tile, strip + above, j == left);
        }
    }
}

static void NAMED(multiply)(const Multiplication *whole) {
    Multiplication part = *whole;
    const ptrdiff_t n = whole->n, k = whole->k, rounds = (k + DEPTH - 1) / DEPTH;
    const ptrdiff_t depth = rounds > 1 ? (k + rounds - 1) / rounds : DEPTH;
    const int far = whole->m >= PACKED_HEIGHT && k >= 32 && n >= 32 && whole->down + whole->across > PACKED_STRIDE;
    Vector *block = far ? _mm_malloc(SPAN / LANES * (DEPTH + 1) * sizeof(Vector), 64) : NULL;
    for (ptrdiff_t left = 0; left < n; left += SPAN) {
        for (ptrdiff_t p = 0; p < k || !p; p += depth) {
            part.k = LESSER(depth, k - p), part.beta = p ? 1 : whole->beta;
            part.a = whole->a + p * whole->lda, part.b = whole->b + p * whole->down;
            NAMED(multiply_block)(&part, left, LESSER(left + SPAN, n), block);
        }
    }
    if (block) _mm_free(block);
}

/* Up to ROWS rows of b <- b / L', for an order of at most DEPTH. The strip collects the columns that are done. */
INLINE void NAMED(divide_strip)(
    const int vectors, ptrdiff_t m, ptrdiff_t n, const double *lower, ptrdiff_t ldl, const double *reciprocals,
    double *b, ptrdiff_t ldb
) {
    Vector strip[3 * DEPTH], sums[LANES][3];
    const Mask last = first_lanes(m - (vectors - 1) * LANES);
    for (ptrdiff_t left = 0; left < n; left += LANES) {
        NAMED(sum)(vectors, LANES, 0, sums, strip, b, 0, last, left, lower + left, ldl, 1, n - left);
        EACH(j, LANES) if (left + j < n) {
            EACH(before, j) {
                Vector weight = splat(lower[left + j + (left + before) * ldl]);
                EACH(v, vectors) sums[j][v] += sums[before][v] * weight;
            }
            EACH(v, vectors) {
                double *at = b + (left + j) * ldb + v * LANES;
                Vector given = v + 1 < vectors ? (Vector)AT(at) : load_some(at, last);
                strip[3 * (left + j) + v] = sums[j][v] = (given - sums[j][v]) * splat(reciprocals[left + j]);
                if (v + 1 < vectors) AT(at) = sums[j][v]; else store_some(at, last, sums[j][v]);
            }
        }
    }
}

static void NAMED(divide)(ptrdiff_t m, ptrdiff_t n, const double *lower, ptrdiff_t ldl, double *b, ptrdiff_t ldb) {
    double reciprocals[DEPTH];
    for (; n > 0; n -= DEPTH, lower += DEPTH * (ldl + 1), b += DEPTH * ldb) {
        const ptrdiff_t width = LESSER(n, DEPTH);
        for (ptrdiff_t j = 0; j < width; j++) reciprocals[j] = 1 / lower[j * (ldl + 1)];
        for (ptrdiff_t i = 0; i < m; i += ROWS)
            BY_HEIGHT(m - i, NAMED(divide_strip), LESSER(ROWS, m - i), width, lower, ldl, reciprocals, b + i, ldb);
        Multiplication rest = {m, n - width, width, n, ldb, ldl, 1, ldb, -1, 1, b, lower + width, b + width * ldb};
        NAMED(multiply)(&rest);
    }
}

INLINE void NAMED(forward_columns)(const int columns, ptrdiff_t height, const double *lower, ptrdiff_t ldl, double *x) {
    double solved[4];
    ptrdiff_t i = columns;
    EACH(j, columns) {
        double left = x[j];
        EACH(before, j) left -= solved[before] * lower[j + before * ldl];
        x[j] = solved[j] = left * (1 / lower[j * (ldl + 1)]);
    }
    for (; i + LANES <= height; i += LANES) {
        Vector total = AT(lower + i) * splat(solved[0]);
        EACH(j, columns - 1) total += AT(lower + i + (j + 1) * ldl) * splat(solved[j + 1]);
        AT(x + i) -= total;
    }
    const Mask rest = first_lanes(height - i);
    Vector total = load_some(x + i, rest);
    EACH(j, columns) total -= load_some(lower + i + j * ldl, rest) * splat(solved[j]);
    store_some(x + i, rest, total);
}

static void NAMED(forward)(ptrdiff_t height, ptrdiff_t width, const double *lower, ptrdiff_t ldl, double *x) {
    ptrdiff_t j = 0;
    for (; j + 4 <= width; j += 4) NAMED(forward_columns)(4, height - j, lower + j * (ldl + 1), ldl, x + j);
    if (width - j == 3) NAMED(forward_columns)(3, height - j, lower + j * (ldl + 1), ldl, x + j);
    if (width - j == 2) NAMED(forward_columns)(2, height - j, lower + j * (ldl + 1), ldl, x + j);
    if (width - j == 1) NAMED(forward_columns)(1, height - j, lower + j * (ldl + 1), ldl, x + j);
}

/* The sums run upwards, so that they reach last the entries of x that were solved last. */
INLINE void NAMED(backward_columns)(
    const int columns, ptrdiff_t height, const double *lower, ptrdiff_t ldl, double *x
) {
    Vector totals[4];
    double solved[4];
    ptrdiff_t i = columns + (height - columns) / LANES * LANES;
    const Mask rest = first_lanes(height - i);
    EACH(j, columns) totals[j] = load_some(lower + i + j * ldl, rest) * load_some(x + i, rest);
    while ((i -= LANES) >= columns) EACH(j, columns) totals[j] += AT(lower + i + j * ldl) * AT(x + i);
    EACH(turn, columns) {
        const int j = columns - 1 - turn;
        double left = x[j] - add_lanes(totals[j]);
        EACH(after, turn) left -= solved[columns - 1 - after] * lower[columns - 1 - after + j * ldl];
        x[j] = solved[j] = left * (1 / lower[j * (ldl + 1)]);
    }
}

static void NAMED(backward)(ptrdiff_t height, ptrdiff_t width, const double *lower, ptrdiff_t ldl, double *x) {
    ptrdiff_t j = width / 4 * 4;
    if (width - j == 3) NAMED(backward_columns)(3, height - j, lower + j * (ldl + 1), ldl, x + j);
    if (width - j == 2) NAMED(backward_columns)(2, height - j, lower + j * (ldl + 1), ldl, x + j);
    if (width - j == 1) NAMED(backward_columns)(1, height - j, lower + j * (ldl + 1), ldl, x + j);
    while ((j -= 4) >= 0) NAMED(backward_columns)(4, height - j, lower + j * (ldl + 1), ldl, x + j);
}

/* Transposes a square of vectors by exchanging ever larger off-diagonal parts. */
INLINE void NAMED(turn)(Vector square[LANES]) {
    EACH(level, LANES == 8 ? 3 : 2) {
        const int size = 1 << level;
        NAMED(Picks) low, high;
        EACH(i, LANES) low[i] = i & size ? LANES + i - size : i, high[i] = low[i] + size;
        EACH(j, LANES) if (!(j & size)) {
            Vector first = square[j], second = square[j + size];
            square[j] = __builtin_shuffle(first, second, low);
            square[j + size] = __builtin_shuffle(first, second, high);
        }
    }
}

/* One square and its mirror image. A whole one is off the diagonal and needs no masks. */
INLINE void NAMED(fold_square)(
    const int whole, double *a, ptrdiff_t n, ptrdiff_t top, ptrdiff_t left, double own, double other
) {
    double *below = a + top + left * n, *above = a + left + top * n;
    const ptrdiff_t rows = whole ? LANES : n - top, columns = whole ? LANES : n - left;
    Vector square[LANES];
    EACH(j, LANES) {
        square[j] = splat(0);
        if (other && j < rows)
            square[j] = whole ? (Vector)AT(above + j * n) : load_some(above + j * n, first_lanes(columns));
    }
    NAMED(turn)(square);
    EACH(j, LANES) if (j < columns) {
        const Mask mask = first_lanes(rows) & ~first_lanes(top == left ? j : 0);
        square[j] *= splat(other);
        if (own) square[j] += splat(own) * (whole ? (Vector)AT(below + j * n) : load_some(below + j * n, mask));
        if (whole) AT(below + j * n) = square[j]; else store_some(below + j * n, mask, square[j]);
    }
    NAMED(turn)(square);
    EACH(j, LANES) if (j < rows) {
        if (whole) AT(above + j * n) = square[j];
        else store_some(above + j * n, first_lanes(top == left ? j : columns), square[j]);
    }
}

/* By bands of sixteen columns, so that each line of the cache is fetched once. */
static void NAMED(fold)(double *a, ptrdiff_t n, ptrdiff_t first, ptrdiff_t end, double own, double other) {
    for (ptrdiff_t band = first; band < end; band += 16)
        for (ptrdiff_t top = band; top < n; top += LANES)
            for (ptrdiff_t left = band; left < LESSER(band + 16, end) && left <= top; left += LANES) {
                if (left < top && top + LANES <= n) NAMED(fold_square)(1, a, n, top, left, own, other);
                else NAMED(fold_square)(0, a, n, top, left, own, other);
            }
}

static void NAMED(apply)(ptrdiff_t n, const double *a, const double *x, double *y) {
    ptrdiff_t left = 0;
    for (ptrdiff_t i = 0; i < n; i++) y[i] = 0;
    for (; left + 4 <= n; left += 4) {
        const double *columns = a + left * n;
        Vector totals[4], weights[4];
        ptrdiff_t i = left + 4;
        EACH(j, 4) totals[j] = splat(0), weights[j] = splat(x[left + j]);
        for (; i + LANES <= n; i += LANES) {
            Vector sum = AT(y + i), given = AT(x + i);
            EACH(j, 4) {
                const Vector entries = AT(columns + j * n + i);
                sum += entries * weights[j], totals[j] += entries * given;
            }
            AT(y + i) = sum;
        }
        EACH(j, 4) {
            double total = add_lanes(totals[j]);
            EACH(k, 4) total += (k < j ? columns[k * n + left + j] : columns[j * n + left + k]) * x[left + k];
            for (ptrdiff_t k = i; k < n; k++)
                total += columns[j * n + k] * x[k], y[k] += columns[j * n + k] * x[left + j];
            y[left + j] += total;
        }
    }
    for (ptrdiff_t j = left; j < n; j++)
        for (ptrdiff_t k = left; k < n; k++) y[j] += (k < j ? a[k * n + j] : a[j * n + k]) * x[k];
}

static const Tiles NAMED(tiles) = {
    NAMED(multiply), NAMED(divide), NAMED(forward), NAMED(backward), NAMED(apply), NAMED(fold)
};

#undef NAMED
#undef LANES
#undef Vector
#undef Mask
#undef splat
#undef fused
#undef load_some
#undef store_some
#undef lanes_below
#undef add_lanes
#undef first_lanes
