\ File written by HiGHS .lp file handler
min
 obj: +1 101 +2 102 -1 3D  +4
st
 1: +1 101 +1 102 >= +3
 2: +1 3D -1 102 <= +1
bounds
 101 <= 2
 0.5 <= 102
end
