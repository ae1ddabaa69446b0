"""The address bar, which follows the visitor."""

import streamlit as st

from shell import links, state


def update() -> None:
    text = links.write(state.visitor()).text
    if st.query_params.get(links.PARAMETER) != text:
        st.query_params[links.PARAMETER] = text
