"""This package gathers what each page says from the store. Its template has the same name."""
