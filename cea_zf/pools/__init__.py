"""The key `channels`: from users' files of channels or gains to a checked pool."""
