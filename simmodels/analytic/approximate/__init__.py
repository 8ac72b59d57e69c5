"""Methods that trade exactness for reach or for speed."""
