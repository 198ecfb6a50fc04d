"""Pure mathematics: what the reference protocol should do on a site."""
