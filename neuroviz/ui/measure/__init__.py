"""The page that measures one recording. The Fugl-Meyer and the teaching pages borrow from it."""
