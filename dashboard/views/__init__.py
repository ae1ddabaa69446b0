"""The pages. Each has `render()`."""
