"""Code that runs in a notebook: display and save results, and check them against claims.toml."""
