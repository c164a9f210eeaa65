COMMIT = "e7ffd55"
