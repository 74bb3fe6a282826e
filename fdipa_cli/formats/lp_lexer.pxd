from fdipa_cli.formats.scan cimport Scanner, Word, is_blank


# A comparison is the set of the sides that it limits.
cpdef enum:
    AT_LEAST = 1
    AT_MOST = 2
    EQUAL = 3


cdef class Lexer(Scanner):
    cdef const char* cursor
    cdef bint starts_line
    cdef int move(self, const char* p) except -1
    cdef int sign(self) except -2
    cdef int comparison(self) except -1
    cdef double value(self) except? -1
    cdef Word label(self) noexcept
    cdef str shown(self)
    cdef int expected(self, str wanted) except -1


cdef bint in_name(char c) noexcept
cdef Word word_at(const char* p) noexcept
cdef Word numeral_at(const char* p) noexcept
cdef Word value_at(const char* p) noexcept
cdef bint spells(Word word, const char* lower) noexcept


cdef inline const char* after(Word word) noexcept:
    """The next character of the line that is not blank."""
    cdef const char* p = word.start + word.size
    while is_blank(p[0]) and p[0] != c'\n':
        p += 1
    return p


cdef inline bint ends_line(char c) noexcept:
    return c == c'\n' or c == c'\\' or c == 0


cdef inline bint compares(char c) noexcept:
    return c == c'<' or c == c'>' or c == c'='
