"""Lines, cells and numbers, as programs and spreadsheets write them."""
