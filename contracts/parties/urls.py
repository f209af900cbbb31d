from django.urls import path

from contracts.parties.views import company, first_sign_in, people, profile

app_name = "parties"
urlpatterns = [
    path("", profile.Preferences.as_view(), name="own"),
    path("feed/", profile.feed, name="feed"),
    path("tokens/", profile.Tokens.as_view(), name="tokens"),
    path("tokens/new/", profile.new_token, name="new-token"),
    path("tokens/<int:pk>/revoke/", profile.RevokeToken.as_view(), name="revoke-token"),
    path("people/", people.People.as_view(), name="people"),
    path("people/invite/", people.Invite.as_view(), name="invite"),
    path("people/<int:pk>/", people.Person.as_view(), name="person"),
    path("providers/<int:pk>/invite/", people.InviteProvider.as_view(), name="invite-provider"),
    path("company/", company.company, name="company"),
    path("company/edit/", company.EditCompany.as_view(), name="edit-company"),
    path("company/tax-rate/", company.SetTaxRate.as_view(), name="tax-rate"),
    path("calendar/", company.CalendarDayList.as_view(), name="calendar"),
    path("calendar/day/", company.SetCalendarDay.as_view(), name="calendar-day"),
    path("join/<int:pk>/<slug:token>/", first_sign_in.join, name="join"),
    path("setup/<slug:key>/", first_sign_in.setup, name="setup"),
]
