#!/bin/sh
# A circle against an ellipse, through four commands. Needs `ot` on the PATH.
set -eu
cd "$(mktemp -d)"

ellipse() {
    awk -v a="$1" -v b="$2" 'BEGIN {
        print "x,y"
        for (k = 0; k < 2000; k++) print a * cos(k * 0.00314159) "," b * sin(k * 0.00314159)
    }'
}
ellipse 1 1 >circle.csv
ellipse 2 0.5 >ellipse.csv

ot distance circle.csv ellipse.csv --divergence
ot wasserstein circle.csv ellipse.csv --accuracy 0.01
ot exact circle.csv ellipse.csv
ot map circle.csv ellipse.csv --blur 0.05 -o moved.csv --plot moved.png
echo "The map and its picture are in $PWD"
