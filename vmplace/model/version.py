"""This module holds the version of vmplace, which every saved result records."""

VERSION = "0.2.0"
