OWN = ("tuned","steps","n_envs","net_arch","activation","decay","time_gain","count_gain","history_gain","input_penalty","betas","sharpness")
C=dict(tuned=True,sharpness=0,net_arch=[32,32],activation="tanh",decay=True,time_gain=2,count_gain=6,history_gain=2,input_penalty=0,gamma=1.0,learning_rate=3e-3)
TUNED={"ppo":dict(C,steps=6_000_000,n_envs=4096,n_steps=8,batch_size=4096,n_epochs=2,gae_lambda=0.5,ent_coef=0.003),
"dqn":dict(C,steps=6_000_000,n_envs=2048,batch_size=4096,train_freq=1,gradient_steps=1,target_update_interval=40000,buffer_size=6_000_000,learning_starts=20000,exploration_fraction=0.2,exploration_final_eps=0.6),
"a2c":dict(C,steps=6_000_000,n_envs=1024,n_steps=4,gae_lambda=0.5,ent_coef=0.003,use_rms_prop=False,normalize_advantage=True)}
