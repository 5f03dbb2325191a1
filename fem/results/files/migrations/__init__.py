"""What brings the stored files of earlier releases up to date. Nothing else knows of those releases."""
