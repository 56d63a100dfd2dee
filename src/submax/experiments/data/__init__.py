"""The public data sets in the forms in which they are downloaded, and stand-ins for them."""
