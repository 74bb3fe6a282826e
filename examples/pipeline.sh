#!/usr/bin/env bash
# Solve the examples as a nightly job would, and pick the answers apart with jq.
set -euo pipefail
cd "$(dirname "$0")"

echo "Objectives:"
fdipa solve bakery.mps maxcut.dat-s lyapunov.dat-s --jobs 2 --time-limit 60 --json |
    jq -r '"  \(.name) \(.objective * 1e4 | round / 1e4)"'

echo "What one more unit of each scarce resource would earn the bakery:"
gzip -c bakery.mps | fdipa solve - --solution - |
    jq -r '.duals | to_entries[] | select(.value > 1e-6) | "  \(.key) \(.value * 100 | round / 100)"'

# The exit code tells an infeasible model (3) from a broken file (1) or a limit (5).
code=0
result=$(fdipa solve overbooked.mps --json) || code=$?
if [ "$code" -ne 3 ]; then
    echo "expected an infeasible model, got exit code $code" >&2
    exit 1
fi
echo "Overbooked: $(jq -r .message <<<"$result")"
