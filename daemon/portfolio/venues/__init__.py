"""How a portfolio reaches its broker. Only this package knows which kind of broker that is."""
