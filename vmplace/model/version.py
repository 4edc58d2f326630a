"""This module holds the version of vmplace, which every saved result records."""

VERSION = "0.1.0"
