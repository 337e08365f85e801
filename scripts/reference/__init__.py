"""The generated parts of the manual. Each function gives Markdown, and takes the words of its marker."""
