echo SAG -$1
# in mm
