"""The stages that make an SDP smaller or better conditioned, one a file.

sdp/stages.py has their order. A line is a row of a block, with its column. --no-presolve turns off all but `basis`.

- decomposition: splits a block into overlapping cliques of lines, so that a band, an arrow or a network costs what its
  cliques cost. cliques.py chooses them.
- pairs: two diagonal entries that are opposite multiples of each other become an equality.
- units: with --scaling auto, fits a factor for each variable and each line, so that all data are near 1.
- other_form: solves the dual, as suits a matrix variable that is written entry by entry.
- long_entries: an entry that sums many variables becomes one variable and an equality, if Q then is sparse.
- elimination: solves equalities for a variable each while the data stay sparse, and finds dependent and inconsistent
  ones. The rest are carried beside Q.
- faces: drops a line on which the slack or Y must be 0, since its diagonal is. It repeats with elimination and pairs.
- basis: turns the matrix a·a' of a variable without cost into one entry.
"""
