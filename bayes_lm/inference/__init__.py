"""From a log-density to draws or to a maximum. Nothing here knows of states or filters."""
