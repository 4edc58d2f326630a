"""This package repeats the simulations of Stolyar and Zhong, and checks each of their claims."""
