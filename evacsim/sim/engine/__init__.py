"""The compiled event loop, its arrays and the rules of traffic."""
