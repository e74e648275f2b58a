"""The compiled inner loops. They work in arrays that they are given, and decide no policy."""
