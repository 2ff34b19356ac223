"""The local web page. It calls only the public library."""
