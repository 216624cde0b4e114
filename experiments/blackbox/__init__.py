"""`fle minimize`: an external program as the objective."""
