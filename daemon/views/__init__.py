"""Reports as lines and tables of text, which the terminal and the web page both draw."""
