"""One writer for each format of a document."""

from exactab.present.writers import html, latex, markdown, text

WRITERS = {"text": text.write, "markdown": markdown.write, "latex": latex.write, "html": html.write}
