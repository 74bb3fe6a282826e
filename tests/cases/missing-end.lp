Minimize
 COST: 3 OAK + 5 ELM - 2 ASH
Subject To
 NEED: 2 OAK + ELM >= 11
 CAP: OAK + ELM + 2 ASH <= 18
