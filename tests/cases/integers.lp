max
 obj: 2 x + 3 b
st
 r: 2 x + b <= 4
general
 x
binary
 b
end
