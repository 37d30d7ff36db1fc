"""The local web app. Only `server` and `guard` know of the web."""
