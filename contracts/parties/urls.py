from django.urls import path

from contracts.parties.views import company, entrance, own, people

app_name = "parties"
urlpatterns = [
    path("", own.Preferences.as_view(), name="own"),
    path("feed/", own.feed, name="feed"),
    path("tokens/", own.Tokens.as_view(), name="tokens"),
    path("tokens/new/", own.new_token, name="new-token"),
    path("tokens/<int:pk>/revoke/", own.RevokeToken.as_view(), name="revoke-token"),
    path("people/", people.People.as_view(), name="people"),
    path("people/invite/", people.Invite.as_view(), name="invite"),
    path("people/<int:pk>/", people.Person.as_view(), name="person"),
    path("providers/<int:pk>/invite/", people.InviteProvider.as_view(), name="invite-provider"),
    path("company/", company.company, name="company"),
    path("company/edit/", company.EditCompany.as_view(), name="edit-company"),
    path("company/tax-rate/", company.SetTaxRate.as_view(), name="tax-rate"),
    path("calendar/", company.Calendar.as_view(), name="calendar"),
    path("calendar/day/", company.SetCalendarDay.as_view(), name="calendar-day"),
    path("join/<int:pk>/<slug:token>/", entrance.join, name="join"),
    path("setup/<slug:key>/", entrance.setup, name="setup"),
]
