"""Dense and iterative linear algebra."""
