"""The components that pages are built from. Every template has them without loading them."""

from django import template

register = template.Library()
