"""The linear systems that methods solve."""
