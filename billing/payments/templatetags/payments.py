"""`{{ payment|due_text }}` gives a payment's due date on any app's page."""

from django import template

from billing.payments.selectors.schedules import due_text

register = template.Library()
register.filter(due_text)
