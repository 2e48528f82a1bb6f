printf 't,y\n0,1\n2,%s\n' $1 > line.csv
