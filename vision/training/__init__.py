"""Builds the digit classifier from lines that it renders. Reading a card needs none of this."""
