#!/bin/sh
# Check every stope, and write the results for the review file.
# Usage: sh review.sh [OUTPUT_FOLDER]    Exits 0 if all pass, 1 if any does not, 2 on bad input.
stopes="$(dirname "$0")/stopes"
out="${1:-review-output}"

mkdir -p "$out" || exit 2
pastecalc report "$stopes" -o "$out/review.html" || exit
pastecalc check "$stopes" -o "$out/checks.csv"
status=$?
case $status in
    0) echo "Every stope passes." ;;
    1) echo "These checks do not pass:"; grep -E ',(FAIL|INCOMPLETE),' "$out/checks.csv" | cut -d, -f1,2 ;;
esac
exit $status
