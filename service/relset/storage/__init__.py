"""All the SQL, and all that differs between SQLite and Postgres. Rows go in and come out as typed objects."""
