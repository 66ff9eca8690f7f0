"""The page that measures one recording. Most other pages borrow from it."""
