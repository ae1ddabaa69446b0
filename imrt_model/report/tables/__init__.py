"""Tables, shared by the terminal, the dashboard and every report."""
