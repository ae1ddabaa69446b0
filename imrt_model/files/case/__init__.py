"""Cases as files: case.toml, loose files, zips and uploads."""
