"""`every_setting`: nested boxes, trials at their hardest corners, and the evidence that those trials give."""
