"""The site: settings, routes, the `chosei` command and the demo."""
