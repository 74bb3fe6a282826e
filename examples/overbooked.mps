* Two plants ship to three towns, and the plan cannot be met: only the north
* plant reaches the hills and the lake, which order 70 against its 60.
NAME          overbooked
ROWS
 N  cost
 L  north
 L  south
 G  hills
 G  lake
 G  coast
COLUMNS
    n_hills   cost                 4   north                1
    n_hills   hills                1
    n_lake    cost                 6   north                1
    n_lake    lake                 1
    n_coast   cost                 9   north                1
    n_coast   coast                1
    s_coast   cost                 3   south                1
    s_coast   coast                1
RHS
    tonnes    north               60   south               80
    tonnes    hills               30   lake                40
    tonnes    coast               50
ENDATA
