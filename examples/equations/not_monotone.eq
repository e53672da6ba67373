// The condition reads the unknown, so the text cannot show that either right side is monotone. Only the first is.
set Letter = {"a", "b"};

solve {
  grows: Set(Letter) >= if "a" in grows then top else {"a"};
  flips: Set(Letter) >= if "a" in flips then {"b"} else {"a"};
}
