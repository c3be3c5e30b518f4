# The first and last returns of the paper's panels.
PAPER_START := 2004-11-05
PAPER_END := 2014-11-21
