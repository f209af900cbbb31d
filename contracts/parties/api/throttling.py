from typing import Any

from rest_framework.throttling import UserRateThrottle

from contracts.common.priority import is_urgent


class PersonThrottle(UserRateThrottle):
    """A person's bids are counted apart, so that a program of theirs which reads too much cannot cost them a deadline."""

    def get_cache_key(self, request: Any, view: Any) -> str:
        return f"{super().get_cache_key(request, view)}{':bids' if is_urgent() else ''}"
