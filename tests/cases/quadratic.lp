Minimize
 obj: x + [ 2 x^2 ] / 2
Subject To
 c: x >= 1
End
