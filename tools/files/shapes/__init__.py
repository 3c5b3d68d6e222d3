"""Tables laid out for people, rearranged into one header and a row for each reading."""
