from typing import Any

from django import template

from contracts.activity.forms import CommentForm
from contracts.activity.selectors.threads import history_of, thread_of
from contracts.activity.services.threads import WRITERS

register = template.Library()


@register.inclusion_tag("activity/thread.html", takes_context=True)
def thread(context: Any, subject: Any) -> dict[str, Any]:
    user = context["user"]
    return {
        "subject": subject,
        "subject_type": subject._meta.label_lower,
        "comments": thread_of(user, subject),
        "form": CommentForm(auto_id="thread_%s") if user.can(*WRITERS) else None,
    }


@register.inclusion_tag("activity/history.html", takes_context=True)
def history(context: Any, subject: Any) -> dict[str, Any]:
    return {"entries": history_of(context["user"], subject)[:50]}
