"""The adaptive variant under general constraints: SQP steps, and a population on their merit."""
