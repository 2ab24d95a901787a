"""Dissipativity of linear systems and of their networks. Nothing here knows of vehicles."""
