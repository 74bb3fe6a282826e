\ Unnamed rows, wrapped terms, constants and a double inequality
MAXIMISE 3x + 2y
   - z + 10
s.t.
 x + y + 1 =< 5   \ that is, at most 4
 -2 <= x - y <= 2
 z - x => -6
bound
 z free
 -inf <= y <= 3
END
