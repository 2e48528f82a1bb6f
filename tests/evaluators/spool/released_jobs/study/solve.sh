x=$(sed -n 's/^x = //p' deck.inp)
printf 'FIRST\nU 9\nSECOND\nU %s\nU 0.125\nEND\n' "$x" > out.dat
printf 't,y\n0,0\n1,%s\n2,-3\n' "$x" > curve.csv
printf '{"beam": {"mass": %s}, "modes": [1, 4]}' "$FACTOR" > out.json
echo "TWICE $(sed -n 's/^twice = *//p' deck.inp)"
