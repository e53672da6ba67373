// The least and the greatest solution of one system. It needs no graph.
set Letter = {"a", "b", "c", "d"};
lattice L = Set(Letter);

solve {
  S1: L >= {"a"} | S4;
  S2: L >= S1 | S3;
  S3: L >= S4 & {"b"};
  S4: L >= S2 | {"b", "c"};
}

solve {
  G1: L <= {"a"} | G4;
  G2: L <= G1 | G3;
  G3: L <= G4 & {"b"};
  G4: L <= G2 | {"b", "c"};
}
