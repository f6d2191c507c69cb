"""Methods that assume less: Imhof's test, and Roy and Cobb's bounds."""
