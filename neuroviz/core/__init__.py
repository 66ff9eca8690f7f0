"""What every stage shares: Recording, Result, Notice, the declarations of an exam, and the errors."""
