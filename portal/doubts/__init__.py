"""Every app's doubts in one list, and the stored values, in any app, that the shared field checks refuse."""
