"""The two methods that give a MIP solver cuts, and what they share."""
