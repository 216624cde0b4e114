"""The parts of `fle.AskTell`: what a search consists of, how it is played, told and saved."""
