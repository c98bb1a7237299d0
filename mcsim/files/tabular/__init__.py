"""Text, workbooks and binary containers, as rows of cells or arrays. Nothing here knows what they hold."""
