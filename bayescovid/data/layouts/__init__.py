"""From a table to an extract: one small module for each publisher, and one for any other table."""
