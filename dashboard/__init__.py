"""The Streamlit app: `views` are its pages, and `shell` is what they share."""
