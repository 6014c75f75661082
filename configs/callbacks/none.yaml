# No callbacks of Lightning's. Several are chosen as 'callbacks=[early_stopping,model_checkpoint]'.
