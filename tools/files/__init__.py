"""The one reader of histories, lists and waveform files.

`formats` turns a file into rows of cells. `proposal` guesses a mapping (a `FileSource`), unless the
plant file has one. `history` and `lists` then follow the mapping, with `parsing` for the cells.
What is ambiguous is an `InputError` that names the flag which settles it, and what is assumed or
left out is a note.
"""
