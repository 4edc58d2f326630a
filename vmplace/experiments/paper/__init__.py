"""The simulation section of Stolyar and Zhong, and a check of each claim in the paper."""
