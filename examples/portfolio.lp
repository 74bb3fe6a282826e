\ The fractions of a fund to hold in three assets, for the least variance at an expected return of 6%.
\ The bracket is twice the variance of the return, in percent squared.
Minimize
 variance: [ 800 shares ^2 + 80 shares * bonds + 50 bonds ^2 + 200 shares * property + 200 property ^2 ] / 2
Subject To
 whole:  shares + bonds + property = 1
 return: 9 shares + 3 bonds + 6 property >= 6
End
